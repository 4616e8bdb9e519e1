"""The studies' pictures. Importing any of them imports matplotlib."""
