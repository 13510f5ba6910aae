groups:
  - name: fogfleet
    rules:
      - alert: FogfleetZoneDown
        expr: max(fogfleet_zones) - count(max by (zone) (fogfleet_zone_up)) > 0 or absent(fogfleet_zone_up)
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A zone has no controller, so its riders get no answer.
          action: Start a controller. If they all run, their `outage` log lines name the cause.

      - alert: FogfleetProcessDown
        expr: up{job="fogfleet"} == 0 or fogfleet_ready == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} is gone, or can't reach its broker."
          action: Its /readyz says what it waits for. Without the bridge, no vehicle is heard.

      - alert: FogfleetClockJumped
        expr: max by (instance) (increase(fogfleet_clock_steps_total[10m]) > 0 or abs(fogfleet_clock_offset_seconds) > 0)
        labels: {severity: warning}
        annotations:
          summary: The clock of {{ $labels.instance }} has jumped. Its zones keep their own time until senders agree with it.
          action: Check the host's time service.

      - alert: FogfleetReloadFailed
        expr: fogfleet_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload its {{ $labels.what }}, and still uses the old ones."
          action: Its log names the cause. Fix the file and send SIGHUP again, or the next start will fail.

      - alert: FogfleetLag
        expr: max by (zone) (fogfleet_lag_seconds) > 10
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Zone {{ $labels.zone }} is more than 10 s behind its events.
          action: If deciding takes the time, add a controller. If committing does, look at the broker or the disk.

      - alert: FogfleetPolicyFailing
        expr: sum by (zone) (increase(fogfleet_policy_errors_total[10m])) > 0
        labels: {severity: page}
        annotations:
          summary: The policy fails in zone {{ $labels.zone }}, so a plain built-in rule decides in its place.
          action: The log has the traceback. Fix the policy, or restart with another.

      - alert: FogfleetDeclines
        expr: |
          sum by (zone) (increase(fogfleet_declines_total{reason!="cancelled"}[10m]))
            / (
              sum by (zone) (increase(fogfleet_wait_seconds_count[10m]))
                + sum by (zone) (increase(fogfleet_declines_total[10m])) >= 20
            ) > 0.15
          or sum by (zone) (increase(fogfleet_declines_total{reason!="cancelled"}[1h]))
            / (
              sum by (zone) (increase(fogfleet_wait_seconds_count[1h]))
                + sum by (zone) (increase(fogfleet_declines_total[1h])) >= 10
            ) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Zone {{ $labels.zone }} declines more than 15% of its requests.
          action: Go by the reason. no_vehicle wants vehicles, low_charge wants chargers, and expired means delay.

      - alert: FogfleetRidersAbandoned
        expr: |
          (sum by (zone) (increase(fogfleet_abandoned_total[30m])) >= 3)
            / sum by (zone) (increase(fogfleet_wait_seconds_count[30m])) > 0.005
        labels: {severity: warning}
        annotations:
          summary: In zone {{ $labels.zone }}, riders who were promised a vehicle are getting none.
          action: fogfleet_withdrawals_total says why vehicles drop out. If none is left to step in, add vehicles.

      - alert: FogfleetVehiclesSilent
        expr: |
          (sum by (zone) (fogfleet_vehicles{state="silent"}) >= 2)
            / sum by (zone) (fogfleet_vehicles{state!="offline"}) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Most vehicles of zone {{ $labels.zone }} have stopped reporting, without signing off.
          action: Check the vehicles' gateway and network. A vehicle that signs off must report offline.

      - alert: FogfleetVehiclesSetAside
        expr: |
          (max by (zone) (fogfleet_vehicles_set_aside) >= 2)
            / sum by (zone) (fogfleet_vehicles{state!~"silent|offline"}) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the vehicles of zone {{ $labels.zone }} keep failing their commands.
          action: The `vehicle set aside` log lines name them. If they are many, check that commands reach the vehicles.

      - alert: FogfleetPortSetAside
        expr: max by (station) (fogfleet_ports_set_aside) > 0
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: An EVSE at {{ $labels.station }} keeps giving no charge.
          action: The `port set aside` log line names it. Report it with evse_status, and again once it is mended.

      - alert: FogfleetFleetLow
        expr: |
          max by (zone) (fogfleet_soc_ratio) < 0.18
            and sum by (zone) (fogfleet_vehicles{state!~"silent|offline"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The vehicles of zone {{ $labels.zone }} have less than 18% of their charge.
          action: Look for broken EVSEs and for grid limits that were never lifted.

      - alert: FogfleetSplitUnstable
        expr: max by (zone) (fogfleet_class_split_stable) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: In zone {{ $labels.zone }}, no way of charging can keep up with the demand.
          action: If it outlasts the peak, the zone needs vehicles or chargers. `fogfleet plan size` says how many.

      - alert: FogfleetRejectedEvents
        expr: sum by (fault) (increase(fogfleet_rejected_total[10m])) > 10
        labels: {severity: warning}
        annotations:
          summary: Events are being rejected for their {{ $labels.fault }}.
          action: The rejected topic has each one with its sender and cause.

      - alert: FogfleetMessagesDropped
        expr: time() - (fogfleet_broker_last_drop_timestamp_seconds > 0) < 600 or increase(fogfleet_dropped_total[10m]) > 0
        labels: {severity: page}
        annotations:
          summary: Messages on MQTT have been lost.
          action: Find the client that does not read in Mosquitto's log, or raise max_queued_messages. Send with QoS 1.

      - alert: FogfleetChargerOutOfHand
        expr: sum by (station, cause) (fogfleet_connectors_uncontrolled) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: At station {{ $labels.station }}, a charger is not under control ({{ $labels.cause }}).
          action: The gateway's log and the console name it. The manual's page on charging says what each cause means for the site's limit.

      - alert: FogfleetHistoryDown
        expr: max by (instance) (fogfleet_history_down) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} can't write the history. Dispatch goes on, and webhooks wait."
          action: Its log names the cause. Bring the database back within journal.keep_days, and nothing is lost.

      - alert: FogfleetHistoryLag
        expr: max by (instance) (fogfleet_history_lag_seconds > 60 unless fogfleet_history_down == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The history that {{ $labels.instance }} writes is more than a minute behind the zones.
          action: After an outage, the lag falls by itself. If it grows, look at the database's disk and load.

      - alert: FogfleetWebhooksFailing
        expr: |
          sum by (receiver) (increase(fogfleet_webhooks_total{outcome="failed"}[10m]))
            / sum by (receiver) (increase(fogfleet_webhooks_total[10m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than half of the attempts to deliver a webhook to {{ $labels.receiver }} fail.
          action: The log names the cause. Check the receiver and its secret. Failed deliveries are retried.

      - alert: FogfleetWebhooksDropped
        expr: sum by (receiver) (increase(fogfleet_webhooks_total{outcome="dropped"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Ride updates for {{ $labels.receiver }} have been given up.
          action: Repair the receiver, and let it read the rides that it missed from /v1/history/rides.

      - alert: FogfleetVehicleNotReady
        expr: sum(increase(fogfleet_alerts_total{kind="not_ready"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A parked vehicle will not be charged by the time that it is needed.
          action: /v1/alerts names the vehicle and the cause. Move it to another charger, or give its shift to another vehicle.
