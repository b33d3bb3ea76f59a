"""Files and text: tables, faacets files, certificate files, LaTeX and summaries."""
