"""Run folders, the state cache and format versions.

Every older format opens as it is. This is what each lacks:

- Up to format 4, fingerprints have only the view with every character.
- Up to format 3, there are no checksums, and the validation score is not cross-fitted. Fingerprints
  are worked out from the cache, and are unknown without it. A user's own network keeps the noise
  that it was trained with, which was sized for the preset's neuron.
- Up to format 2, ridge's calibration has two curves.
- Format 1 lists every synapse, and does not record how much its readout has learned. Learning on
  works that out from the cache, or else estimates it from text that the model writes.
"""
