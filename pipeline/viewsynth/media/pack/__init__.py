"""What an output picture shows: which views, which of their data, and in what layout."""
