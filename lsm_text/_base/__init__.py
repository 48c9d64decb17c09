"""What every layer uses: errors, array checks, files, SIMD, workers and the cluster."""
