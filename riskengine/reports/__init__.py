"""The result folder: HTML, Excel, CSV, JSON and NetCDF."""
