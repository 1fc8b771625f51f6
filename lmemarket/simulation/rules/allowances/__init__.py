"""What is particular to allowances. Their prices are found in `spans`."""
