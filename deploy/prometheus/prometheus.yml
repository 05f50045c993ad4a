global:
  scrape_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: errgate # the ErrgateDown alert looks for this name
    authorization:
      credentials_file: errgate-admin-token # leave out if the gateway has no admin.token
    static_configs:
      - targets: ["127.0.0.1:9901"]
