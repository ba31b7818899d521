"""The net of Appendix A, its loss, and the files that hold it."""
