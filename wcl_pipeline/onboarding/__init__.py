"""From a folder of files to a study: what `wcl init` and `wcl inspect` find out."""
