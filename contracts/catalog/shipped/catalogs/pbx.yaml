# A cloud PBX. Prices are yen before tax.
format: 1
code: pbx
name: クラウドPBX
plan_change: split_by_day
assignable: false
brands: {pbx: クラウドPBX}

plans:
  pbx1-10: {name: クラウドPBX メニュー1 10番号パック, brand: pbx, service: voice, groups: [pack-10], monthly: 10000, start: from_day, end: until_day_before, needs_line: true}
  pbx1-20: {name: クラウドPBX メニュー1 20番号パック, brand: pbx, service: voice, groups: [pack-20], monthly: 19000, start: from_day, end: until_day_before, needs_line: true}
  pbx1-30: {name: クラウドPBX メニュー1 30番号パック, brand: pbx, service: voice, groups: [pack-30], monthly: 25000, start: from_day, end: until_day_before, needs_line: true}
  pbx2-10: {name: クラウドPBX メニュー2 10番号パック, brand: pbx, service: voice, groups: [pack-10], monthly: 15000, start: from_day, end: until_day_before, needs_line: true}
  pbx2-20: {name: クラウドPBX メニュー2 20番号パック, brand: pbx, service: voice, groups: [pack-20], monthly: 24000, start: from_day, end: until_day_before, needs_line: true}
  pbx2-30: {name: クラウドPBX メニュー2 30番号パック, brand: pbx, service: voice, groups: [pack-30], monthly: 30000, start: from_day, end: until_day_before, needs_line: true}

items:
  pbx-extra-number: {name: 内線番号の追加(31番号目から), price: 600}
  pbx-channels-10: {name: 全体チャネルの追加(10チャネル), price: 5000}
  pbx-site-channel: {name: 拠点チャネルの追加, price: 500}

  # Type 1 gateways
  pbx-gw-cot4-sendback: {name: ゲートウェイ タイプ1 COT 4ch(センドバック保守), price: 1800}
  pbx-gw-cot4-onsite: {name: ゲートウェイ タイプ1 COT 4ch(オンサイト保守), price: 2000}
  pbx-gw-cot8-sendback: {name: ゲートウェイ タイプ1 COT 8ch(センドバック保守), price: 3600}
  pbx-gw-cot8-onsite: {name: ゲートウェイ タイプ1 COT 8ch(オンサイト保守), price: 4000}
  pbx-gw-bri4-sendback: {name: ゲートウェイ タイプ1 BRI 4ch(センドバック保守), price: 1800}
  pbx-gw-bri4-onsite: {name: ゲートウェイ タイプ1 BRI 4ch(オンサイト保守), price: 2000}
  pbx-gw-bri8-sendback: {name: ゲートウェイ タイプ1 BRI 8ch(センドバック保守), price: 3600}
  pbx-gw-bri8-onsite: {name: ゲートウェイ タイプ1 BRI 8ch(オンサイト保守), price: 4000}
  pbx-gw-pri-onsite: {name: ゲートウェイ タイプ1 PRI(オンサイト保守), price: 5300}

  # Type 2 gateways
  pbx-gw2-cot8-onsite: {name: ゲートウェイ タイプ2 COT 8ch(オンサイト保守), price: 4000}
  pbx-gw2-bri8-onsite: {name: ゲートウェイ タイプ2 BRI 8ch(オンサイト保守), price: 4000}

  pbx-ip-phone: {name: IP電話機, price: 850}
  pbx-poe-1: {name: LAN給電装置(1台用), price: 200}
  pbx-poe-7: {name: LAN給電装置(7台用), price: 1500}
  pbx-invoice-issue: {name: 適格請求書の発行手数料, kind: one_off, price: 400}

works:
  pbx-w-start: {name: 交換機等工事費(利用開始), price: 13000, groups: [exchange], suggested: {new: []}}
  pbx-w-start-assisted: {name: 交換機等工事費(利用開始・設定代行あり), price: 15000, groups: [exchange]}
  pbx-w-change: {name: 交換機等工事費(変更), price: 5000, groups: [exchange], suggested: {plan: []}}
  pbx-w-assisted: {name: 交換機等工事費(設定代行), price: 2000, groups: [exchange]}
  pbx-w-remote: {name: 基本工事費(遠隔工事), price: 2000, groups: [exchange]}

  pbx-w-device: {name: 機器工事費, price: 3000, groups: [equipment]}
  # Done from afar, so it brings the fee above and not the basic fee.
  pbx-w-device-remote: {name: 機器工事費(遠隔工事), price: 3000, groups: [exchange]}
  pbx-w-ip-phone: {name: IP電話機の設置, price: 6000, groups: [equipment]}
  pbx-w-ip-phone-change: {name: IP電話機の設定変更, price: 6000, groups: [equipment]}
  pbx-w-poe: {name: LAN給電装置(7台用)の設置, price: 7200, groups: [equipment]}
  pbx-w-gw2: {name: ゲートウェイ タイプ2 の設置, price: 20500, further: 16000, groups: [equipment]}
  pbx-w-gw2-change: {name: ゲートウェイ タイプ2 の設定変更, price: 10500, further: 6000, groups: [equipment]}
  pbx-w-gw1-converted-change: {name: タイプ1に移行したゲートウェイの設定変更, price: 10500, further: 6000, groups: [equipment]}

  pbx-w-gw1: {name: ゲートウェイ タイプ1 COT・BRI の設置, price: 25000, further: 16000, groups: [gateway-1]}
  pbx-w-gw1-pri: {name: ゲートウェイ タイプ1 PRI の設置, price: 40000, further: 32000, groups: [gateway-1]}
  pbx-w-gw1-self: {name: ゲートウェイ タイプ1 の設置(お客さま作業), price: 8000, groups: [gateway-1]}
  pbx-w-gw1-change: {name: ゲートウェイ タイプ1 COT・BRI の設定変更, price: 15000, further: 6000, groups: [gateway-1]}
  pbx-w-gw1-pri-change: {name: ゲートウェイ タイプ1 PRI の設定変更, price: 24000, further: 16000, groups: [gateway-1]}
  pbx-w-gw1-self-change: {name: ゲートウェイ タイプ1 の設定変更(お客さま作業), price: 8000, groups: [gateway-1]}

  pbx-w-test: {name: お客さま試験のサポート, price: 36000}
  pbx-w-test-extra: {name: お客さま試験のサポート(加算額), price: 9000}

work_fees:
  pbx-w-basic: {name: 基本工事費, of: [equipment], price: 7500, step: {every: 29000, price: 3500}}

work_surcharges:
  pbx-w-night:
    name: 割増工事費
    of: [exchange, equipment, pbx-w-basic]
    exempt: 1000
    factors:
      - {when: [{hours: 22:00-8:30}], times: 1.6}
      - {when: [{hours: 17:00-22:00}, {dates: 12/29-1/3}], times: 1.3}
  pbx-w-night-gw1:
    name: 割増工事費(ゲートウェイ タイプ1)
    of: [gateway-1]
    factors:
      - {when: [{hours: 17:00-8:30}, {dates: 12/29-1/3}], times: 1.6}

outage_credit: {hours: 24}
disaster_waiver: {}
evasion_surcharge: {times: 2}
late_interest: {percent: 14.5, grace_days: 10}

campaigns:
  spring-2020:
    name: 2020年春の無償提供
    applied: {from: 2020-03-14, to: 2020-05-31}
    during: {from: 2020-03-14, to: 2020-06-30}
    monthly: [pack-10, pack-20, pack-30]
    percent_off: 100
  spring-2020-works:
    name: 2020年春の工事費無償
    applied: {from: 2020-03-14, to: 2020-05-31}
    during: {from: 2020-03-14, to: 2020-06-30}
    works: [pbx-w-basic, pbx-w-remote, pbx-w-start, pbx-w-start-assisted]
    percent_off: 100

counts:
  numbers: {name: 内線番号, plans: {pack-10: 10, pack-20: 20, pack-30: 30}, items: {pbx-extra-number: 1}}
  channels:
    name: 全体チャネル
    plans: {pack-20: 10, pack-30: 10}
    items: {pbx-channels-10: 10}
    step: {of: numbers, every: 50, add: 10}
  power-units: {name: LAN給電装置, items: {pbx-poe-1: 1, pbx-poe-7: 1}}

rules:
  extra-numbers: {name: 内線番号の追加は30番号パックだけ, plans: [pack-10, pack-20], require: [{count: pbx-extra-number, max: 0}]}
  numbers: {name: 内線番号は999まで, require: [{count: numbers, max: 999}]}
  channels: {name: 全体チャネルは200まで, when: [{count: pbx-channels-10, min: 1}], require: [{count: channels, max: 200}]}
  ip-phones: {name: IP電話機は内線番号の数まで, require: [{count: pbx-ip-phone, max: numbers}]}
  power-units: {name: LAN給電装置は内線番号の数まで, require: [{count: power-units, max: numbers}]}
