"""Results as a table, JSON, JUnit XML, Markdown, CSV or a picture. Nothing here computes a verdict."""
