apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  replicas: 2
  selector:
    matchLabels: {app: sleepstream, component: gateway}
  template:
    metadata:
      labels: {app: sleepstream, component: gateway}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8470"}
    spec:
      automountServiceAccountToken: false
      # A service named sleepstream would otherwise set SLEEPSTREAM_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gateway
          image: sleepstream
          args: [serve, --port, "8470"]
          envFrom:
            - configMapRef: {name: sleepstream}
            - secretRef: {name: sleepstream}
          ports:
            - {name: http, containerPort: 8470}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # /healthz stays up through recovery and broker loss, which a restart would not mend.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        # A new gateway rebuilds its folder from Kafka, tokens included.
        - {name: data, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: {app: sleepstream, component: gateway}
  ports:
    - {name: http, port: 8470, targetPort: http}
---
# While no gateway runs, phones are refused and their owners keep their last state.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: sleepstream, component: gateway}
