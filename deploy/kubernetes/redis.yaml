# Holds only rate-limit counters, so there is one pod and no volume. A restart refills every budget.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: errgate-redis
  labels:
    app.kubernetes.io/name: errgate-redis
spec:
  replicas: 1
  strategy:
    type: Recreate # two at once would each hold a part of the count
  selector:
    matchLabels:
      app.kubernetes.io/name: errgate-redis
  template:
    metadata:
      labels:
        app.kubernetes.io/name: errgate-redis
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: redis
          image: redis:7-alpine
          command: [redis-server]
          args:
            - --requirepass
            - $(REDIS_PASSWORD)
            - --save
            - ""
            - --maxmemory
            - 64mb
            - --maxmemory-policy
            - volatile-ttl
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: errgate
                  key: redis-password
          ports:
            - name: redis
              containerPort: 6379
          readinessProbe:
            tcpSocket:
              port: redis
            periodSeconds: 2
          resources:
            requests:
              cpu: 100m
              memory: 64Mi
            limits:
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: errgate-redis
  labels:
    app.kubernetes.io/name: errgate-redis
spec:
  selector:
    app.kubernetes.io/name: errgate-redis
  ports:
    - name: redis
      port: 6379
      targetPort: redis
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: errgate-redis
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: errgate-redis
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: errgate
      ports:
        - port: 6379
