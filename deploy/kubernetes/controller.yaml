# The zones, shared out among the replicas by Kafka's consumer group. It needs the ConfigMap fogfleet-settings
# and the Secret fogfleet-kafka; docs/guides/deploying.md shows how to make them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fogfleet-controller
spec:
  replicas: 2
  strategy:  # For new settings. For a new release, scale to 0 first: old and new can't run side by side.
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: controller}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: controller, job: fogfleet}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: controller}
      containers:
        - name: controller
          image: fogfleet:0.1.0
          args: [run, "--via=$(KAFKA_URL)", --config=/etc/fogfleet/config.toml, --backend=backend, --replicas=3, "--metrics=0.0.0.0:9464"]
          env:
            - name: KAFKA_URL
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: url}}
            - name: FOGFLEET_KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: username}}
            - {name: FOGFLEET_KAFKA_PASSWORD_FILE, value: /run/secrets/kafka/password}
            - {name: FOGFLEET_KAFKA_CA_FILE, value: /run/secrets/kafka/ca.crt}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 2, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 5, periodSeconds: 5}
          resources:
            # A controller uses one core. The limit is higher, so that it is never throttled in a decision.
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/fogfleet, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: fogfleet-settings}}
        - {name: kafka, secret: {secretName: fogfleet-kafka, defaultMode: 0440}}
        - {name: tmp, emptyDir: {sizeLimit: 3Gi}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fogfleet-controller
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: controller}
