"""What all packages use: errors, paths, checksums, files, workers and logs. Start at `errors`."""
