package discover

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/modbus"
)

// identify tries the device as each model of the catalog. If it is none, the identity
// is what the protocol's own means can tell.
func identify(ctx context.Context, device catalog.Device) (model string, identity meters.Identity) {
	ctx = line.Passive(ctx)                   // a DNP3 restart indication stays for the device's own master
	client, err := catalog.OpenClient(device) // it also keeps the line open from one model to the next
	if err != nil {
		return "", identity
	}
	defer client.Close()
	for _, candidate := range catalog.Models() {
		if ctx.Err() != nil || !slices.Contains(candidate.Protocols, device.Protocol) {
			continue
		}
		device.Model = candidate.Name
		if identity, proved := identifyAs(ctx, device); proved {
			return candidate.Name, identity
		}
	}
	switch {
	case client.Modbus != nil:
		return "", modbusIdentity(ctx, client.Modbus)
	case client.DNP3 != nil:
		return "", dnp3Identity(ctx, client.DNP3)
	}
	return "", identity
}

// identifyAs wants proof. That a model does not refuse the device is not enough.
func identifyAs(ctx context.Context, device catalog.Device) (identity meters.Identity, proved bool) {
	meter, err := catalog.Open(device)
	if err != nil {
		return identity, false
	}
	defer meter.Close()
	identifier, ok := meter.(meters.Identifier)
	if !ok {
		return identity, false
	}
	identity, err = identifier.Identity(ctx)
	return identity, err == nil && (identity.Model != "" || device.List() == nil)
}

func modbusIdentity(ctx context.Context, client *modbus.Client) meters.Identity {
	objects, _ := client.ReadDeviceIdentification(ctx, modbus.Basic) // few devices have it
	return meters.Identity{Vendor: objects[modbus.VendorName], Model: objects[modbus.ProductCode], Firmware: objects[modbus.Revision]}
}

func dnp3Identity(ctx context.Context, client *dnp3.Client) (identity meters.Identity) {
	fields := map[uint8]*string{252: &identity.Vendor, 250: &identity.Model, 248: &identity.Serial, 242: &identity.Firmware}
	attributes, _ := client.Attributes(ctx, 0) // few outstations have them
	for _, attribute := range attributes {
		if field := fields[attribute.Number]; field != nil {
			*field = attribute.String()
		}
	}
	return identity
}
