"""Everything that the service keeps: the database, the files and the queue."""
