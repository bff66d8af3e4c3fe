# A business IP telephone service. Prices are yen before tax, unless marked.
format: 1
code: voice
name: 法人向けIP電話
plan_change: next_month
plan_change_fee: 2000
calls_free_on: [start_date, end_date]
brands: {voice: 法人向けIP電話}

plans:
  voice-standard-1: {name: IP電話 スタンダード(通話料金1), brand: voice, service: voice, groups: [s], monthly: 1400, start: from_next_day, end: until_day_before, calls: table-1}
  voice-standard-2: {name: IP電話 スタンダード(通話料金2), brand: voice, service: voice, groups: [s], monthly: 1400, start: from_next_day, end: until_day_before, calls: table-2}
  voice-a: {name: IP電話 Aプラン, brand: voice, service: voice, groups: [a], monthly: 400, start: from_next_day, end: until_day_before, calls: table-2}
  voice-b: {name: IP電話 Bプラン, brand: voice, service: voice, groups: [b], monthly: 1400, start: from_next_day, end: until_day_before, calls: table-2, call_allowance: 480}
  voice-c: {name: IP電話 Cプラン, brand: voice, service: voice, groups: [c], monthly: 1200, start: from_next_day, end: until_day_before, calls: table-2}
  voice-d-2: {name: IP電話 Dプラン(通話料金2), brand: voice, service: voice, groups: [d], monthly: 1000, start: from_next_day, end: until_day_before, calls: table-2}
  voice-d-3: {name: IP電話 Dプラン(通話料金3), brand: voice, service: voice, groups: [d], monthly: 1000, start: from_next_day, end: until_day_before, calls: table-3}

items:
  # The access line. Those at 0 are paid for under contracts of their own, and are here for the rules.
  voice-access-1: {name: 音声アクセス回線 タイプ1, plans: [s], price: 5000, choice: アクセス回線}
  voice-access-2: {name: 音声アクセス回線 タイプ2, plans: [s], quoted: true, choice: アクセス回線}
  voice-access-fibre: {name: 光アクセス・インターネット重畳(戸建), price: 0, choice: アクセス回線}
  voice-access-fibre-shared: {name: 光アクセス・インターネット重畳(集合), price: 0, choice: アクセス回線}
  voice-access-vpn: {name: 光アクセス・VPN重畳(戸建), plans: [s], price: 0, choice: アクセス回線}
  voice-access-vpn-shared: {name: 光アクセス・VPN重畳(集合), plans: [s], price: 0, choice: アクセス回線}
  voice-access-ether: {name: イーサネットアクセス, plans: [s], price: 0, choice: アクセス回線}

  voice-number: {name: 電話番号, price: 100, initial: 700, role: number}
  voice-channel: {name: 追加チャネル, price: 1000, initial: 700, by_plan: {a: {price: 200}, b: {price: 200}, c: {price: 400}}}

  # Gateways
  voice-gw-cot: {name: ゲートウェイ(COT)管理料, price: 500, by_plan: {a: {price: 0}, b: {price: 0}}}
  voice-gw-bri: {name: ゲートウェイ(BRI)管理料, price: 500, by_plan: {a: {price: 0}, b: {price: 0}}}
  voice-gw-ip: {name: ゲートウェイ(IP)管理料, plans: [s, c, d], price: 500}
  voice-gw-pri: {name: ゲートウェイ(PRI)管理料, plans: [s], price: 5000}

  # Add-ons
  voice-caller-id:
    name: 番号表示
    price: 1200
    initial: 1000
    by_plan: {a: {price: 400}, b: {price: 0, initial: 0}, d: {price: 0, initial: 0}}
  voice-id-request:
    name: 番号通知リクエスト
    price: 600
    initial: 1000
    by_plan: {a: {price: 200}, b: {price: 0, initial: 0}, d: {price: 0, initial: 0}}
  voice-forwarding: {name: 多機能転送, price: 500, initial: 700, by_plan: {b: {price: 0, initial: 0}, d: {price: 0, initial: 0}}}
  voice-scheduled-forwarding: {name: スケジュール転送, price: 300, initial: 700}
  voice-bulk-forwarding: {name: 一括転送, plans: [s, d], price: 3000, initial: 1000}
  voice-fault-mail: {name: 故障お知らせメール, plans: [s, d], price: 3000, initial: 1000}
  voice-reject: {name: 着信お断り, price: 200, initial: 1000, by_plan: {b: {price: 0, initial: 0}, d: {price: 0, initial: 0}}}
  voice-call-mail: {name: 着信お知らせメール, price: 100, initial: 700, by_plan: {b: {price: 0, initial: 0}}}

  # Care packs
  voice-care-light: {name: 保守パック ライト, price: 1000, start_if_later: from_day, choice: 保守パック}
  voice-care-plus: {name: 保守パック プラス, price: 3000, by_plan: {s: {price: 3500}}, start_if_later: from_day, choice: 保守パック}
  voice-care-plus-line: {name: 保守パック プラス(回線), price: 3000, start_if_later: from_day, choice: 保守パック}
  voice-care-plus-gw: {name: 保守パック プラス(GW), price: 0, by_plan: {s: {price: 500}}, start_if_later: from_day}

  # Flat options, for each channel
  voice-flat-mobile:
    name: グループ携帯 通話定額
    price: 500
    start_if_later: next_month
    end_if_earlier: previous_month
    free_calls: {kinds: [携帯, PHS], networks: [グループ]}
  voice-flat-direct:
    name: グループ固定電話 通話定額
    price: 900
    start_if_later: next_month
    end_if_earlier: previous_month
    free_calls: {kinds: [市内, 県内, 県外], networks: [グループ]}

time_bands:
  night: {name: 深夜・早朝, when: [{hours: 23:00-8:00}]}
  office: {name: 平日昼間, when: [{days: [weekday], hours: 8:00-19:00}]}
  family: {name: 夜間・休日}

call_tables:
  table-1:
    - {networks: [同一サービス], price: 0}
    - {kinds: [市内], price: 8.5, seconds: 180}
    - {kinds: [県内, 県外], up_to_km: 20, price: 20, seconds: 180, percent_off: 55}
    - {kinds: [県内], up_to_km: 60, price: 30, by_band: {family: 30, night: 20}, seconds: 180, percent_off: 55}
    - {kinds: [県内], price: 40, by_band: {family: 30, night: 20}, seconds: 180, percent_off: 55}
    - {kinds: [県外], up_to_km: 30, price: 30, seconds: 180, percent_off: 55}
    - {kinds: [県外], up_to_km: 60, price: 40, by_band: {family: 30, night: 30}, seconds: 180, percent_off: 55}
    - {kinds: [県外], up_to_km: 100, price: 60, by_band: {family: 40, night: 30}, seconds: 180, percent_off: 55}
    - {kinds: [県外], up_to_km: 170, price: 80, by_band: {family: 60, night: 40}, seconds: 180, percent_off: 55}
    - {kinds: [県外], price: 80, by_band: {family: 70, night: 40}, seconds: 180, percent_off: 55}
    - {kinds: [携帯], price: 25, seconds: 60}
    - {kinds: [PHS], price: 10, seconds: 60, per_call: 10}
    - {kinds: [IP], networks: [グループ], price: 0}
    - {kinds: [IP], price: 8, seconds: 180}
    - {kinds: [国際], countries: ["1"], price: 6, by_band: {family: 5, night: 4}, seconds: 6, percent_off: 15}
  table-2:
    - {networks: [同一サービス], price: 0}
    - {kinds: [市内, 県内, 県外], price: 7.9, seconds: 180}
    - {kinds: [携帯], networks: [グループ], price: 15.5, seconds: 60}
    - {kinds: [携帯], price: 16, seconds: 60}
    - {kinds: [PHS], price: 10, seconds: 60, per_call: 10}
    - {kinds: [IP], networks: [グループ], price: 0}
    - {kinds: [IP], price: 8, seconds: 180}
    - {kinds: [国際], countries: ["1"], first: {seconds: 60, price: 8}, price: 9, seconds: 60}
  table-3:
    - {networks: [同一サービス], price: 0}
    - {kinds: [市内, 県内], price: 5.9, seconds: 180}
    - {kinds: [県外], price: 9.9, seconds: 180}
    - {kinds: [携帯], networks: [グループ], price: 15.5, seconds: 60}
    - {kinds: [携帯], price: 16, seconds: 60}
    - {kinds: [PHS], price: 10, seconds: 60, per_call: 10}
    - {kinds: [IP], networks: [グループ], price: 0}
    - {kinds: [IP], price: 8, seconds: 180}
    - {kinds: [国際], countries: ["1"], first: {seconds: 60, price: 8}, price: 9, seconds: 60}

works:
  voice-w-port: {name: 番号ポータビリティ工事費, price: 2000, per_ported_number: true}
  voice-w-switch: {name: 直収電話からの切替工事費, price: 2000}
  voice-w-number-move: {name: 番号持回り工事費, price: 2000}
  voice-w-group-change: {name: グループ変更工事費, price: 2000}
  voice-w-gw-shipping: {name: ゲートウェイ発送・登録手数料, price: 3000}
  voice-w-gw-setup: {name: ゲートウェイ設定料, price: 1000}
  voice-w-gw-install: {name: ゲートウェイ(COT・BRI)現地設定料, price: 13000}
  voice-w-gw-install-pri: {name: ゲートウェイ(PRI)現地設定料, price: 15000}
  voice-w-dispatch: {name: ゲートウェイ工事の派遣料, price: 5000, groups: [visit]}
  voice-w-gw-removal: {name: ゲートウェイ撤去料, price: 5000, groups: [visit]}
  voice-w-ip-setup: {name: IP接続設定料, price: 25000, groups: [visit]}
  voice-w-access: {name: 音声アクセス回線工事費, price: 70000, tax: included}
  voice-w-access-move: {name: 音声アクセス回線移設工事費, price: 67000, tax: included}
  voice-w-survey: {name: 電話の現地調査費, price: 30000, groups: [visit]}
  voice-w-test: {name: 開通試験の立会費, price: 25000, groups: [visit]}
  voice-w-wiring: {name: 屋内配線工事の派遣料, price: 30000, groups: [visit]}
  voice-w-wiring-extra: {name: 屋内配線工事の追加オプション, price: 15000, groups: [visit]}
  voice-w-premises: {name: 宅内作業オプション, price: 5000, groups: [visit]}

work_fees:
  voice-w-holiday: {name: 土休日の工事加算額, of: [visit], when: [{days: [saturday, sunday, holiday]}], price: 7500}

work_surcharges:
  voice-w-night:
    name: 夜間・深夜の割増工事費
    of: [visit]
    factors:
      - {when: [{hours: 18:00-22:00}], times: 1.3}
      - {when: [{hours: 22:00-9:00}], times: 1.6}

# Not in the service's published terms: samples, to be replaced with your own.
outage_credit: {hours: 24}
disaster_waiver: {}

counts:
  channels: {name: チャネル数, plans: {c: 3, voice: 1}, items: {voice-channel: 1}}
  access:
    name: アクセス回線
    items: {voice-access-1: 1, voice-access-2: 1, voice-access-fibre: 1, voice-access-fibre-shared: 1, voice-access-vpn: 1, voice-access-vpn-shared: 1, voice-access-ether: 1}
  fibre: {name: 光アクセス, items: {voice-access-fibre: 1, voice-access-fibre-shared: 1, voice-access-vpn: 1, voice-access-vpn-shared: 1}}
  shared: {name: 光アクセス(集合), items: {voice-access-fibre-shared: 1, voice-access-vpn-shared: 1}}
  internet: {name: インターネット重畳, items: {voice-access-fibre: 1, voice-access-fibre-shared: 1}}
  vpn: {name: VPN重畳, items: {voice-access-vpn: 1, voice-access-vpn-shared: 1}}
  dedicated: {name: 専用のアクセス回線, items: {voice-access-1: 1, voice-access-2: 1, voice-access-ether: 1}}
  gateways: {name: ゲートウェイ, items: {voice-gw-cot: 1, voice-gw-bri: 1, voice-gw-ip: 1, voice-gw-pri: 1}}
  small-gateways: {name: ゲートウェイ(COT・BRI), items: {voice-gw-cot: 1, voice-gw-bri: 1}}
  care: {name: 保守パック, items: {voice-care-light: 1, voice-care-plus: 1, voice-care-plus-line: 1}}
  vpn-care: {name: 保守パック プラス(回線・GW), items: {voice-care-plus-line: 1, voice-care-plus-gw: 1}}

rules:
  one-number: {name: 電話番号が1つ以上必要, require: [{count: voice-number, min: 1}]}
  numbers-paid: {name: 電話番号は、その数だけ契約する, require: [{count: phone_numbers, max: voice-number}]}
  one-access: {name: アクセス回線を1つ選ぶ, require: [{count: access, min: 1, max: 1}]}

  access-1-channels: {name: タイプ1は9〜400チャネル, when: [{count: voice-access-1, min: 1}], require: [{count: channels, min: 9, max: 400}]}
  access-1-gateway: {name: タイプ1でゲートウェイを使うときは100チャネルまで, when: [{count: voice-access-1, min: 1}, {count: gateways, min: 1}], require: [{count: channels, max: 100}]}
  access-2-channels: {name: "タイプ2はSIP接続で401〜1,000チャネル", when: [{count: voice-access-2, min: 1}], require: [{count: channels, min: 401, max: 1000}, {count: gateways, max: 0}]}
  ether-channels: {name: イーサネットアクセスは100チャネルまで, when: [{count: voice-access-ether, min: 1}], require: [{count: channels, max: 100}]}
  fibre-gateway: {name: 光アクセスにはCOT・BRI・IPのゲートウェイが必要で、PRIは使えない, when: [{count: fibre, min: 1}], require: [{count: gateways, min: 1}, {count: voice-gw-pri, max: 0}]}
  fibre-channels: {name: 光アクセスは30チャネルまで, when: [{count: fibre, min: 1}], require: [{count: channels, max: 30}]}
  fibre-small-gateway: {name: 光アクセスとCOT・BRIでは12チャネルまで, when: [{count: fibre, min: 1}, {count: small-gateways, min: 1}], require: [{count: channels, max: 12}]}
  shared-channels: {name: 集合住宅の光アクセスは8チャネルまで, when: [{count: shared, min: 1}], require: [{count: channels, max: 8}]}
  ip-gateway: {name: ゲートウェイ(IP)には光アクセスと保守パックが必要, when: [{count: voice-gw-ip, min: 1}], require: [{count: fibre, min: 1}, {count: care, min: 1}]}

  one-care: {name: 保守パックは1つまで, require: [{count: care, max: 1}]}
  care-for-c-and-d: {name: C・Dプランには保守パックが必要, plans: [c, d], require: [{count: care, min: 1}]}
  care-for-gateways: {name: ゲートウェイが2台以上なら保守パックが必要, when: [{count: gateways, min: 2}], require: [{count: care, min: 1}]}
  care-for-vpn: {name: VPN重畳には保守パックが必要, when: [{count: vpn, min: 1}], require: [{count: care, min: 1}]}
  care-for-dedicated: {name: 専用のアクセス回線には保守パック ライトが必要, when: [{count: dedicated, min: 1}], require: [{count: voice-care-light, min: 1}]}
  care-plus: {name: 保守パック プラスはインターネット重畳だけ, when: [{count: voice-care-plus, min: 1}], require: [{count: internet, min: 1}]}
  care-plus-vpn: {name: 保守パック プラス(回線・GW)はVPN重畳だけ, when: [{count: vpn-care, min: 1}], require: [{count: vpn, min: 1}]}

  flat-mobile: {name: 携帯の通話定額は全チャネル分を契約する, when: [{count: voice-flat-mobile, min: 1}], require: [{count: voice-flat-mobile, min: channels, max: channels}]}
  flat-direct: {name: 固定電話の通話定額は全チャネル分を契約する, when: [{count: voice-flat-direct, min: 1}], require: [{count: voice-flat-direct, min: channels, max: channels}]}
