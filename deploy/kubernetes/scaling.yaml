apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: errgate
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: errgate
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 80
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: errgate
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: errgate
