# Sends every alert that has an `error_device` label to Faultbook. Merge it into your own configuration.
route:
  receiver: others
  routes:
    - receiver: faultbook
      matchers: ['error_device != ""']
      # Faultbook does the grouping, and must see each part's alert at once to do it.
      group_by: ["..."]
      group_wait: 0s
      continue: true

receivers:
  - name: others
  - name: faultbook
    webhook_configs:
      - url: http://127.0.0.1:8470/api/v1/hooks/alertmanager
        send_resolved: false
        http_config:
          authorization:
            # A token of the role agent. The path is relative to this file.
            credentials_file: faultbook.token
