# Set by law, and the same for every catalog. Dates are usage months. Levies are net prices, and taxed.
format: 1
tax_rates:
  - {from: 1997-04-01, standard: 5, reduced: 5}
  - {from: 2014-04-01, standard: 8, reduced: 8}
  - {from: 2019-10-01, standard: 10, reduced: 8}
levies:
  universal:
    name: ユニバーサルサービス料
    per: number
    exempt_prefixes: ["020"]
    known_through: 2026-06-01
    price:
      - {yen: 0}
      - {from: 2021-01-01, yen: 3}
      - {from: 2022-01-01, yen: 2}
      - {from: 2025-07-01, yen: 3}
      - {from: 2026-01-01, yen: 2}
  relay:
    name: 電話リレーサービス料
    per: number
    exempt_prefixes: ["020"]
    known_through: 2026-03-01
    price:
      - {yen: 0}
      - {from: 2021-07-01, yen: 1}
      - {from: 2022-02-01, yen: 0}
      - {from: 2022-04-01, yen: 1}
      - {from: 2022-10-01, yen: 0}
      - {from: 2023-04-01, yen: 1}
      - {from: 2024-02-01, yen: 0}
      - {from: 2024-04-01, yen: 1}
      - {from: 2026-04-01, yen: 0}
  broadband:
    name: ブロードバンドユニバーサルサービス料
    per: line
    known_through: 2026-12-01
    price:
      - {yen: 0}
      - {from: 2026-03-01, yen: 2}
      - {from: 2026-04-01, yen: 0}
