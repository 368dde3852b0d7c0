"""What every other package uses: errors, paths, checksums, atomic files, workers and logs."""
