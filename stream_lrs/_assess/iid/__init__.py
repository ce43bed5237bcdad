"""The IID track of SP 800-90B, section 5."""
