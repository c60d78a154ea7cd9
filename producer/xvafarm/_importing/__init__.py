"""From the files of Open Source Risk Engine (ORE) to a book. `importer` is the way in."""
