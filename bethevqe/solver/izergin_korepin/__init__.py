"""The route of the Izergin-Korepin ring: each solution from its eigenvector, by Baxter's equation."""
