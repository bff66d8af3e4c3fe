format: 1
code: late
name: 延滞利息のある料金表
plan_change: next_month
late_interest: {percent: 14.5, grace_days: 10}
plans:
  office: {name: オフィス, service: fibre, monthly: 10000}
  shop: {name: 店舗, service: fibre, monthly: 3105}
  kiosk: {name: 売店, service: fibre, monthly: 2000}
items:
  warranty: {name: 補償, price: 300, tax: none}
