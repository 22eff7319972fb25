"""What the importer, the exporter and the panels share. It imports nothing from their folders."""
