package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

// startDevice stands in for a device at unit 1, and returns its endpoint.
func startDevice() (endpoint string, stop func()) {
	var bus modbussim.Bus
	bus.Attach(1, &modbussim.Memory{Registers: []uint16{0x4366, 0x8000, 0x4248, 0}})
	server := simline.New(bus.ServeTCP)
	endpoint, err := server.ListenTCP()
	if err != nil {
		log.Fatal(err)
	}
	return endpoint, server.Close
}

func Example() {
	endpoint, stop := startDevice() // or "tcp://192.0.2.7:502", or "serial:///dev/ttyUSB0?baud=19200"
	defer stop()

	line, err := modbus.Open(endpoint, modbus.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(1, modbus.ClientConfig{})
	if err != nil {
		log.Panic(err)
	}

	fmt.Println(modbus.ReadHolding[float32](context.Background(), client, 0, 2, modbus.ABCD))

	_, err = client.WriteSingleRegister(context.Background(), 9000, 1)
	if exception, ok := errors.AsType[*modbus.ExceptionError](err); ok {
		fmt.Println(errors.Is(err, gridpoll.ErrRefused), exception.Code)
	}
	// Output:
	// [230.5 50] <nil>
	// true illegal data address
}

func ExampleDecode() {
	registers := []byte{0x79, 0x60, 0xFF, 0xFE} // the low word comes first
	fmt.Println(modbus.Decode[int32](nil, registers, modbus.CDAB))
	// Output: [-100000] <nil>
}

func ExampleDecodeString() {
	registers := []byte{'P', 'M', '5', '1', '1', '0', 0, 0}
	fmt.Println(modbus.DecodeString(registers, modbus.ABCD))
	// Output: PM5110 <nil>
}
