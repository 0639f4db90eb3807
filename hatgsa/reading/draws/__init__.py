"""Files of draws from a fit, as Stan, JAGS, R and ArviZ write them.

files.py      recognises a file's format, and is the place to start
delimited.py  reads CSV and other text with a row for each draw
stan.py       tells from Stan's comments which of those rows are draws
coda.py       reads the chains and the index that JAGS and BUGS write
netcdf.py     reads ArviZ's netCDF
"""
