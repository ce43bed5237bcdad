"""SP 800-90B: the estimators of section 6.3, and their combination."""
