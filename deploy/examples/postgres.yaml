# A PostgreSQL to try things on. Its password is public, and its data goes with its pod.
apiVersion: v1
kind: Secret
metadata:
  name: warehouse
stringData:
  password: example
  url: postgres://postgres:example@warehouse/postgres
---
apiVersion: v1
kind: Service
metadata:
  name: warehouse
spec:
  selector: { app: warehouse }
  ports:
    - { name: postgres, port: 5432 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: warehouse
spec:
  selector:
    matchLabels: { app: warehouse }
  template:
    metadata:
      labels: { app: warehouse }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: postgres
          image: postgres:17
          env:
            - { name: PGDATA, value: /data/postgres }
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: { name: warehouse, key: password }
          readinessProbe:
            tcpSocket: { port: 5432 }
            periodSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
      volumes:
        - { name: data, emptyDir: {} }
