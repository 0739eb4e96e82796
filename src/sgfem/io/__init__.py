"""Problem files and meshes in; fields, tables, plots and reports out."""
