"""Two sites, their exchange and their etcd, all on one machine."""
