# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: one of two zones goes for two minutes, and then both
    interval: 1m
    input_series:
      - {series: 'fogfleet_zones', values: 2x10 stale}
      - {series: 'fogfleet_zone_up{zone="0"}', values: 1x10 stale}
      - {series: 'fogfleet_zone_up{zone="1"}', values: 1x2 stale _ _ 1x4 stale}
    promql_expr_test:
      - eval_time: 2m
        expr: count(ALERTS{alertname="FogfleetZoneDown", alertstate="firing"})
        exp_samples: []
      - eval_time: 5m
        expr: count(ALERTS{alertname="FogfleetZoneDown", alertstate="firing"})
        exp_samples: [{labels: '{}', value: 1}]
      - eval_time: 8m
        expr: count(ALERTS{alertname="FogfleetZoneDown", alertstate="firing"})
        exp_samples: []
      - eval_time: 13m
        expr: count(ALERTS{alertname="FogfleetZoneDown", alertstate="firing"})
        exp_samples: [{labels: '{}', value: 1}]

  - name: one process is gone, one waits, and one is well
    interval: 1m
    input_series:
      - {series: 'up{job="fogfleet", instance="a"}', values: 0x5}
      - {series: 'fogfleet_ready{job="fogfleet", instance="b"}', values: 0x5}
      - {series: 'up{job="fogfleet", instance="c"}', values: 1x5}
      - {series: 'fogfleet_ready{job="fogfleet", instance="c"}', values: 1x5}
    promql_expr_test:
      - eval_time: 1m
        expr: count by (instance) (ALERTS{alertname="FogfleetProcessDown", alertstate="firing"})
        exp_samples: []
      - eval_time: 3m
        expr: count by (instance) (ALERTS{alertname="FogfleetProcessDown", alertstate="firing"})
        exp_samples: [{labels: '{instance="a"}', value: 1}, {labels: '{instance="b"}', value: 1}]

  - name: a failed reload counts until one succeeds
    interval: 1m
    input_series:
      - {series: 'fogfleet_reload_failed{what="tokens"}', values: 0 1 1 0}
    promql_expr_test:
      - eval_time: 2m
        expr: count by (what) (ALERTS{alertname="FogfleetReloadFailed", alertstate="firing"})
        exp_samples: [{labels: '{what="tokens"}', value: 1}]
      - eval_time: 3m
        expr: count by (what) (ALERTS{alertname="FogfleetReloadFailed", alertstate="firing"})
        exp_samples: []

  - name: a lasting lag counts, and a brief one does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_lag_seconds{zone="0"}', values: 30x5}
      - {series: 'fogfleet_lag_seconds{zone="1"}', values: 0 0 0 30 30 0}
    promql_expr_test:
      - eval_time: 4m
        expr: count by (zone) (ALERTS{alertname="FogfleetLag", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: one error of the policy counts for ten minutes
    interval: 1m
    input_series:
      - {series: 'fogfleet_policy_errors_total{zone="0"}', values: 0 0 1x15}
      - {series: 'fogfleet_policy_errors_total{zone="1"}', values: 0x17}
    promql_expr_test:
      - eval_time: 3m
        expr: count by (zone) (ALERTS{alertname="FogfleetPolicyFailing", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]
      - eval_time: 15m
        expr: count by (zone) (ALERTS{alertname="FogfleetPolicyFailing", alertstate="firing"})
        exp_samples: []

  - name: declines count unless they are cancellations, or few
    interval: 1m
    input_series:
      - {series: 'fogfleet_wait_seconds_count{zone="0"}', values: 0+8x30}
      - {series: 'fogfleet_declines_total{zone="0", reason="no_vehicle"}', values: 0+2x30}
      - {series: 'fogfleet_wait_seconds_count{zone="1"}', values: 0x30}
      - {series: 'fogfleet_declines_total{zone="1", reason="cancelled"}', values: 0+9x30}
      - {series: 'fogfleet_wait_seconds_count{zone="2"}', values: 0+1x30}
      - {series: 'fogfleet_declines_total{zone="2", reason="no_vehicle"}', values: 0+0.5x30}
      # This zone's vehicles follow plans, so it sends no serve command.
      - {series: 'fogfleet_wait_seconds_count{zone="3"}', values: 0+100x30}
      - {series: 'fogfleet_commands_total{zone="3", type="decline"}', values: 0+3x30}
      - {series: 'fogfleet_declines_total{zone="3", reason="no_vehicle"}', values: 0+3x30}
    promql_expr_test:
      - eval_time: 25m
        expr: count by (zone) (ALERTS{alertname="FogfleetDeclines", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: a small fleet's declines count if they are most of an hour's requests
    interval: 5m
    input_series:
      - {series: 'fogfleet_wait_seconds_count{zone="0"}', values: 0x20}
      - {series: 'fogfleet_declines_total{zone="0", reason="no_vehicle"}', values: 0+2x20}
      - {series: 'fogfleet_wait_seconds_count{zone="1"}', values: 0+3x20}
      - {series: 'fogfleet_declines_total{zone="1", reason="no_vehicle"}', values: 0+1x20}
    promql_expr_test:
      - eval_time: 70m
        expr: count by (zone) (ALERTS{alertname="FogfleetDeclines", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: silent vehicles count if they are most of those that have not signed off
    interval: 1m
    input_series:
      - {series: 'fogfleet_vehicles{zone="0", state="silent"}', values: 6x15}
      - {series: 'fogfleet_vehicles{zone="0", state="idle"}', values: 1x15}
      - {series: 'fogfleet_vehicles{zone="0", state="offline"}', values: 30x15}
      - {series: 'fogfleet_vehicles{zone="1", state="silent"}', values: 6x15}
      - {series: 'fogfleet_vehicles{zone="1", state="idle"}', values: 30x15}
    promql_expr_test:
      - eval_time: 12m
        expr: count by (zone) (ALERTS{alertname="FogfleetVehiclesSilent", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: a zone is low only if it has vehicles
    interval: 1m
    input_series:
      - {series: 'fogfleet_soc_ratio{zone="0"}', values: 0.17x15}
      - {series: 'fogfleet_vehicles{zone="0", state="idle"}', values: 9x15}
      - {series: 'fogfleet_soc_ratio{zone="1"}', values: 0x15}
      - {series: 'fogfleet_vehicles{zone="1", state="offline"}', values: 9x15}
      - {series: 'fogfleet_soc_ratio{zone="2"}', values: 0.22x15}
      - {series: 'fogfleet_vehicles{zone="2", state="idle"}', values: 9x15}
    promql_expr_test:
      - eval_time: 12m
        expr: count by (zone) (ALERTS{alertname="FogfleetFleetLow", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: a split stays unstable for half an hour
    interval: 1m
    input_series:
      - {series: 'fogfleet_class_split_stable{zone="0"}', values: 0x40}
      - {series: 'fogfleet_class_split_stable{zone="1"}', values: 0x20 1x20}
    promql_expr_test:
      - eval_time: 20m
        expr: count by (zone) (ALERTS{alertname="FogfleetSplitUnstable", alertstate="firing"})
        exp_samples: []
      - eval_time: 35m
        expr: count by (zone) (ALERTS{alertname="FogfleetSplitUnstable", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: a stream of bad events counts, and a stray one does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_rejected_total{zone="0", fault="format"}', values: 0+5x10}
      - {series: 'fogfleet_rejected_total{zone="0", fault="clock"}', values: 0x5 1x5}
    promql_expr_test:
      - eval_time: 10m
        expr: count by (fault) (ALERTS{alertname="FogfleetRejectedEvents", alertstate="firing"})
        exp_samples: [{labels: '{fault="format"}', value: 1}]

  - name: a clock that jumped counts, and so does one that stays off
    interval: 1m
    input_series:
      - {series: 'fogfleet_clock_steps_total{instance="a", zone="0"}', values: 0x3 2x30}
      - {series: 'fogfleet_clock_offset_seconds{instance="a", zone="0"}', values: 0x30}
      - {series: 'fogfleet_clock_offset_seconds{instance="b", zone="1"}', values: 0x10 -7200x20}
    promql_expr_test:
      - eval_time: 6m
        expr: count by (instance) (ALERTS{alertname="FogfleetClockJumped", alertstate="firing"})
        exp_samples: [{labels: '{instance="a"}', value: 1}]
      - eval_time: 25m
        expr: count by (instance) (ALERTS{alertname="FogfleetClockJumped", alertstate="firing"})
        exp_samples: [{labels: '{instance="b"}', value: 1}]

  - name: new drops count, and old ones that a restart learns of do not
    interval: 1m
    input_series:
      - {series: 'fogfleet_broker_last_drop_timestamp_seconds{instance="a"}', values: 0x5 330x5}
      - {series: 'fogfleet_broker_dropped_messages{instance="restarted"}', values: 7 0 7x8}
      - {series: 'fogfleet_broker_last_drop_timestamp_seconds{instance="restarted"}', values: 0x10}
      - {series: 'fogfleet_dropped_total{instance="b"}', values: 0x5 1x5}
    promql_expr_test:
      - eval_time: 4m
        expr: count by (instance) (ALERTS{alertname="FogfleetMessagesDropped", alertstate="firing"})
        exp_samples: []
      - eval_time: 8m
        expr: count by (instance) (ALERTS{alertname="FogfleetMessagesDropped", alertstate="firing"})
        exp_samples: [{labels: '{instance="a"}', value: 1}, {labels: '{instance="b"}', value: 1}]

  - name: abandoned riders count as a share of those served
    interval: 1m
    input_series:
      - {series: 'fogfleet_abandoned_total{zone="0"}', values: 0x10 5x30}
      - {series: 'fogfleet_wait_seconds_count{zone="0"}', values: 0+10x40}
      - {series: 'fogfleet_abandoned_total{zone="1"}', values: 0x10 5x30}
      - {series: 'fogfleet_wait_seconds_count{zone="1"}', values: 0+100x40}
    promql_expr_test:
      - eval_time: 30m
        expr: count by (zone) (ALERTS{alertname="FogfleetRidersAbandoned", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: many vehicles set aside count, and a few in a large fleet do not
    interval: 1m
    input_series:
      - {series: 'fogfleet_vehicles_set_aside{zone="0"}', values: 8x20}
      - {series: 'fogfleet_vehicles{zone="0", state="idle"}', values: 100x20}
      - {series: 'fogfleet_vehicles_set_aside{zone="1"}', values: 8x20}
      - {series: 'fogfleet_vehicles{zone="1", state="idle"}', values: 1000x20}
    promql_expr_test:
      - eval_time: 20m
        expr: count by (zone) (ALERTS{alertname="FogfleetVehiclesSetAside", alertstate="firing"})
        exp_samples: [{labels: '{zone="0"}', value: 1}]

  - name: a port that fails again counts, and one that works after its first half hour does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_ports_set_aside{zone="0", station="a"}', values: 1x30 0x5 1x60}
      - {series: 'fogfleet_ports_set_aside{zone="0", station="b"}', values: 0x50 1x30 0x15}
    promql_expr_test:
      - eval_time: 40m
        expr: count by (station) (ALERTS{alertname="FogfleetPortSetAside", alertstate="firing"})
        exp_samples: []
      - eval_time: 90m
        expr: count by (station) (ALERTS{alertname="FogfleetPortSetAside", alertstate="firing"})
        exp_samples: [{labels: '{station="a"}', value: 1}]

  - name: a charger that stays away counts, and one that restarts does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_connectors_uncontrolled{station="a", cause="offline"}', values: 1x20}
      - {series: 'fogfleet_connectors_uncontrolled{station="b", cause="offline"}', values: 0x17 1x3}
      - {series: 'fogfleet_connectors_uncontrolled{station="b", cause="ignores_limit"}', values: 0x20}
    promql_expr_test:
      - eval_time: 20m
        expr: count by (station) (ALERTS{alertname="FogfleetChargerOutOfHand", alertstate="firing"})
        exp_samples: [{labels: '{station="a"}', value: 1}]

  - name: a history that stays down counts, and a restart of its database does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_history_down{instance="a"}', values: 1x10}
      - {series: 'fogfleet_history_down{instance="b"}', values: 0x7 1x2}
    promql_expr_test:
      - eval_time: 10m
        expr: count by (instance) (ALERTS{alertname="FogfleetHistoryDown", alertstate="firing"})
        exp_samples: [{labels: '{instance="a"}', value: 1}]

  - name: a history that stays behind counts, and one that catches up or is down does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_history_lag_seconds{instance="a"}', values: 100+10x15}
      - {series: 'fogfleet_history_lag_seconds{instance="b"}', values: 900-100x8 1x6}
      - {series: 'fogfleet_history_lag_seconds{instance="c"}', values: 100x15}
      - {series: 'fogfleet_history_down{instance="a"}', values: 0x15}
      - {series: 'fogfleet_history_down{instance="c"}', values: 1x15}
    promql_expr_test:
      - eval_time: 15m
        expr: count by (instance) (ALERTS{alertname="FogfleetHistoryLag", alertstate="firing"})
        exp_samples: [{labels: '{instance="a"}', value: 1}]

  - name: a receiver that mostly fails counts, and so does one dropped webhook, but a few retries do not
    interval: 1m
    input_series:
      - {series: 'fogfleet_webhooks_total{receiver="a", outcome="delivered"}', values: 0+1x20}
      - {series: 'fogfleet_webhooks_total{receiver="a", outcome="failed"}', values: 0+9x20}
      - {series: 'fogfleet_webhooks_total{receiver="a", outcome="dropped"}', values: 0x20}
      - {series: 'fogfleet_webhooks_total{receiver="b", outcome="delivered"}', values: 0+9x20}
      - {series: 'fogfleet_webhooks_total{receiver="b", outcome="failed"}', values: 0+1x20}
      - {series: 'fogfleet_webhooks_total{receiver="b", outcome="dropped"}', values: 0x10 1x9}
    promql_expr_test:
      - eval_time: 20m
        expr: count by (receiver) (ALERTS{alertname="FogfleetWebhooksFailing", alertstate="firing"})
        exp_samples: [{labels: '{receiver="a"}', value: 1}]
      - eval_time: 20m
        expr: count by (receiver) (ALERTS{alertname="FogfleetWebhooksDropped", alertstate="firing"})
        exp_samples: [{labels: '{receiver="b"}', value: 1}]

  - name: a vehicle that will not be ready counts, and a late driver does not
    interval: 1m
    input_series:
      - {series: 'fogfleet_alerts_total{kind="not_ready"}', values: 0x15 1x5}
      - {series: 'fogfleet_alerts_total{kind="late_sign_on"}', values: 0+1x20}
    promql_expr_test:
      - eval_time: 10m
        expr: count(ALERTS{alertname="FogfleetVehicleNotReady", alertstate="firing"})
        exp_samples: []
      - eval_time: 20m
        expr: count(ALERTS{alertname="FogfleetVehicleNotReady", alertstate="firing"})
        exp_samples: [{labels: '{}', value: 1}]
