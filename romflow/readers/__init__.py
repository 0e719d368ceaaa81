"""From the files that people have to clean frames. Ambiguity is an error that names a setting."""
