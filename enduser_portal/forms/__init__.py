"""My Page's forms. Customers' fields are built by functions, because their labels depend on the request's language."""
