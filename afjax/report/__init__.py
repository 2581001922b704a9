"""Results for people: terminal text, CSV, matplotlib figures and the HTML page."""
