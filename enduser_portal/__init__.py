"""My Page (マイページ), the Japanese and English site where a reseller's customers see their bills and place orders.

It also has the console's pages for setting My Page up and inviting customers to it.
"""
