package catalog

const (
	dnp3Name    = "dnp3"
	iec101Name  = "iec101"
	iec104Name  = "iec104"
	modbusRTU   = "modbus-rtu"
	modbusTCP   = "modbus-tcp"
	modbusASCII = "modbus-ascii"
)

var protocols = map[string]struct {
	open        func(Device) (protocolLine, error)
	needsSocket bool
}{
	dnp3Name:    {open: openDNP3},
	iec101Name:  {open: openIEC101},
	iec104Name:  {open: openIEC104, needsSocket: true},
	modbusRTU:   {open: openModbus},
	modbusASCII: {open: openModbus},
	modbusTCP:   {open: openModbus, needsSocket: true},
}
