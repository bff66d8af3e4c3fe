"""The Zengin (全銀) fixed-length file formats of Japanese banks, with their bank codes and name spelling."""
