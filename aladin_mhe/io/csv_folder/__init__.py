"""The files of a CSV folder. `io.csv_log` puts them together."""
