# Point your Ingress here. The admin port is left out on purpose: Prometheus scrapes the pods.
apiVersion: v1
kind: Service
metadata:
  name: errgate
  labels:
    app.kubernetes.io/name: errgate
spec:
  selector:
    app.kubernetes.io/name: errgate
  ports:
    - name: http
      port: 80
      targetPort: http
