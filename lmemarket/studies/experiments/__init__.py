"""Markets whose agents depart from the paper's, measured against the truthful one."""
