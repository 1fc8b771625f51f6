"""What the signals claim of a project, beside what clearing again finds."""
