# A price list for households: fibre, a home telephone and mobile. The prices are samples.
# They are yen before tax, unless `tax` says otherwise. The calendar month of a start is month 0.
format: 1
code: consumer
name: 個人向け料金表
channels: [直販, Web, 代理店]

plans:
  c-house:
    name: ひかり 戸建
    service: fibre
    monthly: 4980
    initial: 3000
    term: {months: 36, basis: calendar, free_months_after: 2, penalty: 3000}
    line_levies: [broadband]
  c-flat:
    name: ひかり マンション
    service: fibre
    monthly: 3980
    line_levies: [broadband]
  c-steps:
    name: ひかり ステップ
    service: fibre
    monthly: 4263
    by_month:
      - {from: 0, to: 2, price: 2170}
      - {from: 3, to: 36, price: 3480}
    start: from_day
    line_levies: [broadband]
  c-phone:
    name: おうち電話
    service: voice
    monthly: 1500
    start: from_day
    calls: c-phone
    allowance: {yen: 480, kinds: [市内, 県内, 県外], carries_over: true}
  c-sim:
    name: 音声 SIM
    service: mobile
    monthly: 1380
    start: from_day
    calls: c-mobile
    line_levies: [broadband]
  c-290:
    name: 音声 SIM ミニ
    service: mobile
    monthly: 290
    tax: included
    start: from_day
    calls: c-mobile
    line_levies: [broadband]
  c-data:
    name: データ SIM
    service: mobile
    monthly: 980
    includes: [c-data-step]
    start: from_day
    line_levies: [broadband]

items:
  c-security:
    name: セキュリティ
    plans: [fibre]
    price: 500
    by_month: [{to: 2, price: 0}]
    start: next_month
    end: full_month
    max_quantity: 1
    on_my_page: true
  c-five:
    name: 5分かけ放題
    plans: [c-sim, c-290]
    price: 500
    free_calls: {kinds: [市内, 県内, 県外, 携帯, IP], first_seconds: 300}
    max_quantity: 1
    on_my_page: true
  c-data-step:
    name: データ通信量の加算
    plans: [c-data]
    kind: metered
    metering:
      unit: MB
      source: data_use
      whole: true
      tiers:
        - {up_to: 3072, flat: 0}
        - {up_to: 20480, flat: 1000}
        - {flat: 2000}

call_tables:
  c-mobile:
    - {kinds: [市内, 県内, 県外, 携帯, IP], price: 10, seconds: 30}
    - {prefixes: ["0570"], price: 10, seconds: 20}
    - {kinds: [SMS], price: 3}
  c-phone:
    - {kinds: [市内, 県内, 県外], price: 8, seconds: 180}
    - {kinds: [携帯], price: 16, seconds: 60}
    - {kinds: [IP], price: 11, seconds: 180}
    - {prefixes: ["0570"], price: 10, seconds: 20}

works:
  c-works:
    name: 開通工事費
    price: 15000
    suggested: {new: [fibre]}
    instalments:
      - count: 36
        first_month: 1
        table: [{yen: 650}, {yen: 410, times: 35}]
        discount: 工事費実質無料
  c-handset:
    name: 端末代金
    price: 26400
    tax: none
    goods: true
    instalments: [{count: 24, outlives_contract: true}]

discounts:
  c-flat-24:
    name: 24か月割引
    monthly: [c-flat]
    yen_off: 1100
    months: {from: 1, to: 24}
  c-set:
    name: セット割
    monthly: [c-house, c-flat]
    yen_off: 600
    conditions: {contracts: {plans: [mobile]}}
    once_per_customer: true
  c-family:
    name: 家族割
    monthly: [c-sim]
    yen_off: 50
    by_count: [{at_least: 3, yen_off: 150}]
    conditions: {contracts: {plans: [mobile], at_least: 2}, in_service_at_month_end: true}

payment_fees:
  c-debit: {name: 口座振替手数料, methods: [direct_debit], price: 200}
  c-paper: {name: 請求書・払込票手数料, methods: [bank_transfer, store_slip], price: 300}

outage_credit: {hours: 24}
disaster_waiver: {}
