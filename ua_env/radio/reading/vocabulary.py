"""What headers are called, where several readers need to know. Each is a pattern for a `header_key`."""

_WHO = "(users?|ue|rx|receiver|device|terminal(?=id)|mobile|vehicle|veh|car|taxi|bus|person|node|agent|track|trip)"

USER = f"{_WHO}(id|index|idx|no|number|name)?|imsi|imei|msisdn"
#: Columns that tell users apart less surely than a `USER` column.
OTHER_ID = "c?rnti|id|name"
STATION = (
    "(cell|station|bs|basestation|enb|enodeb|gnb|gnodeb|site|sector|ap|tx|transmitter)(id|index|idx|no|name)?|pci|e?ci"
)
TIME = (
    "(sim|simulation|gps|utc|unix)?(t|time|timestamp|datetime)(in)?(s|secs?|seconds?|[mun]s|min|utc)?"
    "|timestep(time)?|seconds|step|snapshot|frame|round|tti"
)
TOTAL = "(grand|sub)?totals?|sum|mean|average"
