"""The Unix sockets on which a live run reports its status and takes commands."""
