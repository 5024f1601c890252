"""Results for people and programs: CSV, JSON, plots, pictures and the HTML page."""
