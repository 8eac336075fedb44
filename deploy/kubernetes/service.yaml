apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: polystart-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: polystart-service
spec:
  # The state has one writer, so the old pod ends before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: polystart-service}
  template:
    metadata:
      labels: {app.kubernetes.io/name: polystart-service}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      shareProcessNamespace: true  # The pod's first process then reaps what killed jobs leave.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: service
          image: polystart:0.2.0
          args:
            - polystart
            - serve
            - --state=/state/service  # The volume's own root belongs to root.
            - --host=0.0.0.0
            - --port=8700
            - --scheduler=tls://polystart-scheduler:8786
            - --tls-ca-file=/tls/client/ca.pem
            - --tls-cert=/tls/client/cert.pem
            - --tls-key=/tls/client/key.pem
          env:
            - name: POLYSTART_TOKEN
              valueFrom:
                secretKeyRef: {name: polystart-token, key: token}
            # Browsers reach the dashboard through kubectl port-forward.
            - {name: DASK_DISTRIBUTED__DASHBOARD__LINK, value: "http://127.0.0.1:8787/status"}
            - {name: MPLCONFIGDIR, value: /tmp/matplotlib}
          ports:
            - {name: http, containerPort: 8700}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: tls, mountPath: /tls/client, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: state, persistentVolumeClaim: {claimName: polystart-state}}
        - {name: tls, secret: {secretName: polystart-tls-client, defaultMode: 288}}  # 0440
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: polystart-service
spec:
  type: ClusterIP
  selector: {app.kubernetes.io/name: polystart-service}
  ports:
    - {name: http, port: 8700, targetPort: http}
