# A business fibre service over IPoE. Prices are yen before tax.
format: 1
code: ipoe
name: 法人向け光 IPoE
plan_change: split_by_day
brands: {ipoe: 法人向け光 IPoE}

plans:
  ipoe-dynamic-family-standard: {name: IPoE 動的IP ファミリー 標準, brand: ipoe, service: fibre, groups: [dynamic, family], monthly: 8900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-dynamic-family-wide: {name: IPoE 動的IP ファミリー ワイド, brand: ipoe, service: fibre, groups: [dynamic, family], monthly: 11900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-dynamic-mansion-standard: {name: IPoE 動的IP マンション 標準, brand: ipoe, service: fibre, groups: [dynamic, mansion], monthly: 6650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-dynamic-mansion-wide: {name: IPoE 動的IP マンション ワイド, brand: ipoe, service: fibre, groups: [dynamic, mansion], monthly: 9650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip1-family-standard: {name: IPoE 固定IP1 ファミリー 標準, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 15900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip1-family-wide: {name: IPoE 固定IP1 ファミリー ワイド, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 18900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip1-mansion-standard: {name: IPoE 固定IP1 マンション 標準, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 13650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip1-mansion-wide: {name: IPoE 固定IP1 マンション ワイド, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 16650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip8-family-standard: {name: IPoE 固定IP8 ファミリー 標準, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 24900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip8-family-wide: {name: IPoE 固定IP8 ファミリー ワイド, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 27900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip8-mansion-standard: {name: IPoE 固定IP8 マンション 標準, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 22650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip8-mansion-wide: {name: IPoE 固定IP8 マンション ワイド, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 25650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip16-family-standard: {name: IPoE 固定IP16 ファミリー 標準, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 40900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip16-family-wide: {name: IPoE 固定IP16 ファミリー ワイド, brand: ipoe, service: fibre, groups: [fixed, family], monthly: 43900, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false}
  ipoe-ip16-mansion-standard: {name: IPoE 固定IP16 マンション 標準, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 38650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false, area: east}
  ipoe-ip16-mansion-wide: {name: IPoE 固定IP16 マンション ワイド, brand: ipoe, service: fibre, groups: [fixed, mansion], monthly: 41650, start: from_day, end: until_day_before, line_levies: [broadband], accounts: false, area: east}

items:
  ipoe-two-year:
    name: 2年自動更新割引
    plans: [fixed]
    price: -1000
    term: {months: 24, free_months_after: 2, penalty: 10000}
    by_plan: {mansion: {price: -650, penalty: 6500}}
  ipoe-phone: {name: 光電話, price: 500, start: free_month, end: full_month, role: phone_plan}
  ipoe-tv: {name: テレビオプション, price: 660, start: free_month, end: full_month, role: tv}
  ipoe-remote: {name: リモートサポート(IPoE), price: 500, start: free_month, end: full_month, role: remote_support}
  ipoe-repair-24h: {name: 24時間出張修理(IPoE), price: 3000, by_plan: {mansion: {price: 2000}}, role: repair}
  ipoe-router: {name: 1G対応 無線LANルーター, price: 300, area: east}
  ipoe-home-gateway: {name: ホームゲートウェイ, price: 0}
  ipoe-wifi-card: {name: 無線LANカード, price: 100}
  ipoe-app-control: {name: アプリ別の通信制御, price: 5800}
  ipoe-v6-name: {name: v6オプションのネーム, price: 100, free_units: 1, area: west}
  ipoe-domain-jp: {name: ドメイン更新料(JP), kind: annual, price: 3500}
  ipoe-domain-gtld: {name: ドメイン更新料(gTLD), kind: annual, price: 4900}

works:
  ipoe-w-line-family: {name: アクセス回線工事費(ファミリー), price: 21000, groups: [on-site], suggested: {new: [family]}}
  ipoe-w-line-mansion: {name: アクセス回線工事費(マンション), price: 18000, groups: [on-site], suggested: {new: [mansion]}}
  ipoe-w-change-family: {name: アクセス回線の変更工事費(ファミリー), price: 18000, groups: [on-site], suggested: {relocate: [family]}}
  ipoe-w-change-mansion: {name: アクセス回線の変更工事費(マンション), price: 15000, groups: [on-site], suggested: {relocate: [mansion]}}
  ipoe-w-route-build: {name: 配線ルート構築工事(開通と同じ日), price: 14000, groups: [on-site]}
  ipoe-w-route-build-apart: {name: 配線ルート構築工事(別の日), price: 27000, groups: [on-site]}
  ipoe-w-route-survey: {name: 構内ルート調査(通線確認なし), price: 13000, groups: [on-site]}
  ipoe-w-route-survey-through: {name: 構内ルート調査(通線確認あり), price: 16000, groups: [on-site]}
  ipoe-w-report: {name: 工事結果報告, price: 6000, groups: [on-site]}
  ipoe-w-network: {name: ネットワーク工事費, price: 3000, by_plan: {dynamic: 0}, suggested: {new: [fixed]}}
  ipoe-w-network-change: {name: ネットワーク工事費(変更), price: 2000, by_plan: {dynamic: 0}, suggested: {plan: [fixed]}}
  ipoe-w-ip-registration: {name: IPアドレス登録料, price: 5500, suggested: {new: [fixed]}}
  ipoe-w-transfer: {name: 転用・事業者変更の事務手数料, price: 3000, suggested: {transfer: [], move_in: []}}
  ipoe-w-domain-attribute: {name: ドメイン申請手数料(属性型), price: 5762}
  ipoe-w-domain-general: {name: ドメイン申請手数料(汎用・都道府県), price: 4500}
  ipoe-w-domain-gtld: {name: ドメイン申請手数料(gTLD), price: 5900}
  ipoe-w-timed-visit:
    name: 訪問時刻の指定
    price: 11000
    by_time:
      - {when: [{hours: 17:00-22:00}], price: 20000}
      - {when: [{hours: 22:00-9:00}], price: 30000}

work_fees:
  ipoe-w-holiday:
    name: 土日休日の工事加算額
    of: [on-site, ipoe-w-timed-visit]
    when: [{days: [saturday, sunday, holiday]}, {dates: 12/29-1/3}]
    price: 3000

work_surcharges:
  ipoe-w-night:
    name: 割増工事費
    of: [on-site]
    factors:
      - {when: [{hours: 22:00-8:30}], times: 1.6}
      - {when: [{hours: 17:00-22:00}, {dates: 12/29-1/3}], times: 1.3}

# The terms allow instalments without saying how many, so these are samples.
instalments: [12, 24]

minimum_terms:
  - {months: 1, waived_by: [ipoe-two-year]}

outage_credit: {hours: 24}
disaster_waiver: {}

# The terms promise a volume discount above 1,000,000 yen a month, but give no rate. With one, it would read:
# volume_discount: {name: 高額利用割引, monthly: [fibre], tiers: [{above: 1000000, percent: 5}]}

rules:
  v6-names: {name: v6オプションのネームは10まで, require: [{count: ipoe-v6-name, max: 10}]}
  one-discount: {name: 2年自動更新割引は1契約に1つ, require: [{count: ipoe-two-year, max: 1}]}
