"""OpenAPI 3.1 documents, made from the route table and from what `areas` says of each route."""
