"""What every report and study page is made of: the page, its tables and its pictures."""
