"""Users' R code, run by an Rscript process."""
