"""Datasets in S3 and stores that speak its protocol. s3fs is imported at the first request."""
