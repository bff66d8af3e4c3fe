#!/usr/bin/env python3
from bssplatform.cli import main

if __name__ == "__main__":
    main()
