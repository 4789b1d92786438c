"""From any user's file to rows: archives, encodings, delimited text, workbooks and GIS layers."""
