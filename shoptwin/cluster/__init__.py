"""Work that is spread over a Dask cluster. Only `connection.connect` imports Dask."""
