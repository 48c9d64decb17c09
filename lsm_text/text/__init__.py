"""A text in memory: the corpus, the tokenizer, and the checks of held-out text."""
