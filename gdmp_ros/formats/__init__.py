"""Our own files and wire formats: skills, raw recordings, logs, limits and exports."""
