"""Arguments in, text out. No mathematics."""
