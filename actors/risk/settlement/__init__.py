"""The settlement files of JR/T 0087, and how they are held against the journal."""
