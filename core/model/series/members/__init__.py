"""The forecasters that a blend weighs, one file each."""
