package catalog_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

func TestModbusOptionsReachTheLineAndTheClient(t *testing.T) {
	const udp = "udp://192.0.2.1:502" // opening does no I/O
	open(t, catalog.Device{Model: "pqmii", Protocol: "modbus-rtu", Endpoint: udp, Address: 1, Modbus: catalog.ModbusOptions{RTUOverUDP: true}})
	open(t, catalog.Device{Model: "pqmii", Protocol: "modbus-rtu", Endpoint: udp, Address: 2, Modbus: catalog.ModbusOptions{RTUOverUDP: true, NoProbes: true}})
	for want, device := range map[string]catalog.Device{
		"must agree":        {Protocol: "modbus-rtu", Endpoint: udp, Address: 3},
		"reordered":         {Protocol: "modbus-tcp", Endpoint: udp + "0", Address: 1, Modbus: catalog.ModbusOptions{AnyTransaction: true}},
		"only a Modbus TCP": {Protocol: "modbus-ascii", Endpoint: "serial:///dev/none", Address: 1, Modbus: catalog.ModbusOptions{AnyLength: true}},
		"LateLimit":         {Endpoint: "serial:///dev/none", Address: 1, Modbus: catalog.ModbusOptions{LateLimit: time.Millisecond}},
		"1 to 255":          {Protocol: "modbus-ascii", Endpoint: "serial:///dev/none"},
	} {
		device.Model = "pqmii"
		if _, err := catalog.Open(device); !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", want, err)
		}
	}
}
