# A fibre and mobile reseller's catalog. The prices are samples, in yen before tax.
format: 1
code: standard
name: 標準料金表
plan_change: billing_month_end
brands:
  fibre-line: ファイバーライン
  mobile: モバイル
channels: [直販, Web, 代理店]

plans:
  home:
    name: ファイバーライン 戸建向け
    brand: fibre-line
    service: fibre
    monthly: 5200
    initial: 3000
    start: free_month
    end: full_month
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 3000}
  apartment:
    name: ファイバーライン 集合住宅向け
    brand: fibre-line
    service: fibre
    monthly: 4000
    initial: 3000
    start: free_month
    end: full_month
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 2200}
  home-fixed-ip:
    name: ファイバーライン 戸建向け 固定IP
    brand: fibre-line
    service: fibre
    fixed_ip: true
    monthly: 9800
    initial: 3000
    start: free_month
    end: full_month
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 3000}
  home-daily:
    name: ファイバーライン 戸建向け(日割り)
    brand: fibre-line
    service: fibre
    monthly: 5200
    initial: 3000
    start: from_day
    end: through_day
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 3000}
  apartment-daily:
    name: ファイバーライン 集合住宅向け(日割り)
    brand: fibre-line
    service: fibre
    monthly: 4000
    initial: 3000
    start: from_day
    end: through_day
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 2200}
  home-mixed:
    name: ファイバーライン 戸建向け(加入月日割り)
    brand: fibre-line
    service: fibre
    monthly: 5200
    initial: 3000
    start: from_day
    end: full_month
    calls: connect-phone
    line_levies: [broadband]
    wholesale: {回線利用料: 3000}
  mobile-data-3gb:
    name: モバイル データ 3GB
    brand: mobile
    service: mobile
    monthly: 900
    initial: 3000
    start: free_month
    end: full_month
    calls: mobile-data
    line_levies: [broadband]
  mobile-voice-3gb:
    name: モバイル 音声 3GB
    brand: mobile
    service: mobile
    groups: [mobile-voice]
    monthly: 1600
    initial: 3000
    start: free_month
    end: full_month
    calls: mobile-voice
    line_levies: [broadband]
  mobile-voice-10gb:
    name: モバイル 音声 10GB
    brand: mobile
    service: mobile
    groups: [mobile-voice]
    monthly: 2900
    initial: 3000
    start: free_month
    end: full_month
    calls: mobile-voice
    line_levies: [broadband]
  own:
    name: 自社サービス
    service: own

items:
  # Telephone plans
  phone: {name: コネクトフォン, plans: [fibre], price: 500, initial: 1000, role: phone_plan}
  phone-s: {name: コネクトフォン S, plans: [fibre], price: 1500, initial: 1000, role: phone_plan}
  phone-biz: {name: コネクトフォン forBiz, plans: [fibre], price: 1300, initial: 1000, role: phone_plan}
  phone-biz-plus: {name: コネクトフォン forBiz プラス, plans: [fibre], price: 1100, initial: 1000, role: phone_plan}

  # Telephone add-ons, for a contract
  caller-id: {name: 発信者番号通知サービス, plans: [fibre], price: 400, role: phone_addon}
  anonymous-reject: {name: 非通知着信拒否サービス, plans: [fibre], price: 200, role: phone_addon}
  phone-call-waiting: {name: 割込電話サービス, plans: [fibre], price: 300, role: phone_addon}
  nuisance-reject: {name: 迷惑電話着信拒否サービス, plans: [fibre], price: 200, role: phone_addon}
  multi-channel: {name: 複数チャネルサービス, plans: [fibre], price: 200, role: phone_addon}
  site-extension: {name: 事業所間内線サービス, plans: [fibre], price: 3500, role: phone_addon}
  data-connect: {name: 宛先指定データ通信, plans: [fibre], price: 100, role: phone_addon}
  bulk-forwarding: {name: 一括転送機能, plans: [fibre], price: 3000, role: phone_addon}
  fault-notice: {name: 故障・回復通知機能, plans: [fibre], price: 3000, role: phone_addon}

  # Telephone add-ons, for a number
  extra-number: {name: 追加電話番号, plans: [fibre], price: 100, role: extra_number}
  number-nuisance-reject: {name: 迷惑電話着信拒否サービス(番号単位), plans: [fibre], price: 200, role: number_addon}
  forwarding: {name: 転送電話サービス, plans: [fibre], price: 500, role: number_addon}
  fax-mail: {name: FAX お知らせメール, plans: [fibre], price: 100, role: number_addon}
  call-mail: {name: 着信お知らせメール, plans: [fibre], price: 100, role: number_addon}
  number-notice: {name: 特定番号通知機能, plans: [fibre], price: 100, role: number_addon}
  hash-dial: {name: "コネクトフォン#ダイヤル", plans: [fibre], price: 10000, role: number_addon}
  toll-free: {name: 着信課金サービス TYPE1, plans: [fibre], price: 1000, role: number_addon}
  call-control: {name: 発着信制御サービス, plans: [fibre], price: 500, role: number_addon}
  number-portability: {name: 同番移行, plans: [fibre], kind: one_off, price: 2000, role: portability}

  # Rentals and line options
  phone-router: {name: 電話対応型ルータ, plans: [fibre], price: 200, role: phone_rental}
  phone-router-wifi: {name: 電話対応型ルータ(無線 LAN 機能付), plans: [fibre], price: 300, role: phone_rental}
  tv: {name: テレビ伝送サービス, plans: [fibre], price: 750, role: tv, max_quantity: 1}
  remote-support: {name: リモートサポート, plans: [fibre], price: 500, role: remote_support, max_quantity: 1}
  repair-24h: {name: 24時間出張修理, plans: [fibre], price: 2000, role: repair, max_quantity: 1, on_my_page: true}
  extra-mail: {name: 追加メールアドレス, plans: [fibre], price: 200, role: extra_mail}
  v6-option: {name: 回線 V6 オプション, plans: [fibre], price: 100, max_quantity: 1, on_my_page: true}

  # Mobile options
  voicemail: {name: 留守番電話, plans: [mobile-voice], price: 300, max_quantity: 1, on_my_page: true}
  call-waiting: {name: 割込み電話サービス, plans: [mobile-voice], price: 200, max_quantity: 1, on_my_page: true}
  mobile-forwarding: {name: 転送電話, plans: [mobile-voice], price: 100, max_quantity: 1, on_my_page: true}
  mobile-international: {name: 国際電話, plans: [mobile-voice], price: 100, max_quantity: 1, on_my_page: true}
  mobile-roaming: {name: 国際ローミング, plans: [mobile-voice], price: 100, max_quantity: 1, on_my_page: true}
  sim-exchange: {name: SIM 有償交換, plans: [mobile], kind: one_off, price: 3000, role: sim_exchange}

  # Own products, on any plan here
  security: {name: セキュリティ, price: 400, start: free_month, end: full_month, own_product: true}
  insurance: {name: 端末保険, price: 300, tax: none, start: free_month, end: full_month, own_product: true}
  router: {name: Wi-Fi ルータレンタル, price: 500, start: from_day, end: through_day, own_product: true}
  domain: {name: 独自ドメイン, kind: annual, price: 3500, own_product: true}
  setup-visit: {name: 訪問設定, kind: one_off, price: 8000, own_product: true}

call_tables:
  connect-phone:
    - {kinds: [市内, 県内, 県外], price: 8, seconds: 180}
    - {kinds: [携帯, PHS], price: 16, seconds: 60}
    - {kinds: [IP], price: 10.5, seconds: 180}
    - {kinds: [国際], countries: ["1"], price: 9, seconds: 60}
  mobile-voice:
    - {kinds: [市内, 県内, 県外, 携帯, PHS, IP], price: 20, seconds: 30}
    - {kinds: [国際], countries: ["1"], price: 30, seconds: 30}
    - {kinds: [SMS], price: 3}
  mobile-data:
    - {kinds: [SMS], price: 3}

works:
  w-line: {name: 開通工事費(派遣あり), price: 18000, groups: [visit]}
  w-remote: {name: 開通工事費(派遣なし), price: 2000}
  w-relocation: {name: 移転工事費, price: 9000, groups: [visit]}

work_fees:
  w-holiday: {name: 土日休日の工事加算額, of: [visit], when: [{days: [saturday, sunday, holiday]}], price: 3000}

instalments: [12, 24]
outage_credit: {hours: 24}
disaster_waiver: {}
evasion_surcharge: {times: 2}
