"""Converts between the bytes of DGL3, `.mat` and DGL2 files and their records."""
