"""Opening and closing a platform's instruments."""
