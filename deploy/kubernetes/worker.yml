apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: {app: sleepstream, component: worker}
  template:
    metadata:
      labels: {app: sleepstream, component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8471"}
    spec:
      automountServiceAccountToken: false
      # A service named sleepstream would otherwise set SLEEPSTREAM_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: sleepstream
          args: [worker, --port, "8471"]
          envFrom:
            - configMapRef: {name: sleepstream}
            - secretRef: {name: sleepstream}
          ports:
            - {name: http, containerPort: 8471}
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
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        # All state is in Kafka.
        - {name: data, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
