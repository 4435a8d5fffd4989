"""One run of a task on a live simulator: its requests, its store and its verdict."""
