package pqmii_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

func ExampleNew() {
	line, err := modbus.Open("serial:///dev/ttyUSB0?baud=9600", modbus.Config{})
	if err != nil {
		log.Print(err)
		return
	}
	defer line.Close()

	client, err := line.Client(17, modbus.ClientConfig{})
	if err != nil {
		log.Print(err)
		return
	}
	meter, err := pqmii.New(client, pqmii.Config{})
	if err != nil {
		log.Print(err)
		return
	}
	readings, err := meter.Read(context.Background(), "current.l1", "current.l1.max")
	fmt.Println(readings, err)
}

func ExampleMeter_WriteSetpoints() {
	meter, stop := recordingMeter()
	defer stop()

	ctx := context.Background()
	err := meter.WriteSetpoints(ctx, map[string]pqmii.Value{
		"alarm.overcurrent.relay": pqmii.Text("aux1"),
		"alarm.overcurrent.level": pqmii.Number(180), // amperes
		"alarm.overcurrent.delay": pqmii.Number(2.5), // seconds
	})
	fmt.Println(err)
	fmt.Println(meter.ReadSetpoints(ctx, "alarm.overcurrent.delay", "vt.wiring"))
	// Output:
	// <nil>
	// map[alarm.overcurrent.delay:2.5 vt.wiring:wye-direct] <nil>
}

func ExampleMeter_ProgramUserMap() {
	meter, stop := recordingMeter()
	defer stop()

	ctx := context.Background()
	if err := meter.ProgramUserMap(ctx, pqmii.ExclusiveMap); err != nil { // the standard set
		log.Print(err)
		return
	}
	fmt.Println(meter.Read(ctx, "voltage.l1n", "frequency")) // one request
	// Output: [voltage.l1n 230 V frequency 50 Hz] <nil>
}

func ExampleFormat() {
	fmt.Println(pqmii.Format(105), pqmii.Format(105).Text(0x000A))
	// Output: F105 (alarms 1) overcurrent+undervoltage
}
