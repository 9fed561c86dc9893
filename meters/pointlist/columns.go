package pointlist

import (
	"slices"
	"strings"
)

// column is what a column of a file can hold.
type column uint8

const (
	colName column = iota
	colAddress
	colType
	colOrder
	colScale
	colOffset
	colScaleFrom
	colUnit
	colBit
	colMissing
	colControl
	colDescription
	colTable
	colFunction
	colGroup
	colVariation
	colAccess
	colStation
	colSize
	colSigned
	columnCount
)

// cells is one row, by what its columns hold.
type cells [columnCount]string

const (
	// Under these headers vendors put data types and tables alike, so the cells decide.
	kindHeaders     = "type registertype regtype modbustype pointtype objecttype object typ kind"
	iecHeaders      = "ioa informationobjectaddress infoobjectaddress ioaddress infoaddress objaddr"
	multiplyHeaders = "multiplier multiplicator multiply multiplyby multiplicationfactor multiplyingfactor mult multiplikator resolution lsb transform"
	divideHeaders   = "divisor divider divide divideby dividedby divisionfactor dividingfactor division div teiler"
	// These hold an address only where nothing else does: they may number or count the rows.
	lastResortHeaders = "index pointindex dnpindex dnp3index pointnumber registers"
)

// columns has each column's name and its usual headers, folded, the likeliest first.
var columns = [columnCount]struct {
	name    string
	headers []string
}{
	colName: {"name", strings.Fields(`name pointname tagname tag signalname variablename parametername registername objectname
		quantity signal variable parameter measurement datapoint label title objectdesignation designation documentedname item
		bezeichnung nom nombre`)},
	colAddress: {"address", strings.Fields(`address addr adr register reg registeraddress regaddress regaddr modbusaddress modbusregister
		pointaddress startaddress startingaddress startregister registernumber registerno regno dataaddress objectaddress
		protocoladdress pduaddress modbusregisteraddress modbusaddr registeraddr regnumber regnum adresse direccion ` + iecHeaders + " " + lastResortHeaders)},
	colType: {"type", strings.Fields(`datatype dataformat valuetype variabletype format encoding sizeofvariable datentyp
		typeid asdu asdutype typeidentification ti ` + kindHeaders)},
	colOrder: {"order", strings.Fields("order byteorder wordorder endianness endian endianess")},
	colScale: {"scale", strings.Fields(`scale scaling scalefactor scalingfactor factor gain coefficient conversionfactor scaler scalar
		faktor skalierung ` + multiplyHeaders + " " + divideHeaders)},
	colOffset:      {"offset", strings.Fields("offset valueoffset")},
	colScaleFrom:   {"scale from", strings.Fields("scalefrom")},
	colUnit:        {"unit", strings.Fields("unit units unitofmeasurement unitofmeasure uom engineeringunit engineeringunits engunit engunits einheit unite unidad")},
	colBit:         {"bit", strings.Fields("bit bitpos bitposition bitnumber bitno bitindex bitoffset")},
	colMissing:     {"missing", strings.Fields("missing missingvalue invalidvalue errorvalue nanvalue")},
	colControl:     {"control", strings.Fields("control")},
	colDescription: {"description", strings.Fields("description desc dsc shortdescription pointdescription notes note comment comments remarks remark beschreibung")},
	colTable:       {"table", strings.Fields("table registertable modbustable area bank " + kindHeaders)},
	colFunction:    {"function", strings.Fields("functioncode functioncodes fc funccode readfunction modbusfunction function func funktionscode")},
	colGroup:       {"group", strings.Fields("group objectgroup dnpgroup dnp3group")},
	colVariation:   {"variation", strings.Fields("variation var staticvariation defaultvariation")},
	colAccess:      {"access", strings.Fields("access rw readwrite writeread")},
	colStation:     {"station", strings.Fields("ca commonaddress casdu asduaddress slave slaveid slaveaddress unitid")},
	colSize:        {"size", strings.Fields("size length len words bytes wordcount registercount numberofregisters noofregisters datalength datasize")},
	colSigned:      {"signed", strings.Fields("signed sign issigned signedness signedunsigned")},
}

func columnNames() []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.name
	}
	return names
}

func columnNamed(name string) (column, bool) {
	i := slices.IndexFunc(columnNames(), func(n string) bool { return fold(n) == fold(name) })
	return column(i), i >= 0
}

func among(word, words string) bool { return slices.Contains(strings.Fields(words), word) }

// heading is a header cell, taken apart: "Address (hex)" is address, in base 16.
type heading struct {
	text  string
	word  string // folded, without its remark
	radix int    // zero: not stated
}

func readHeading(text string) heading {
	h := heading{text: text}
	text = text[:min(len(text), 100)]
	main, remark := text, ""
	if i := strings.IndexAny(text, "(["); i > 0 {
		main, remark = text[:i], fold(text[i:])
	}
	h.word = fold(main)
	for _, digits := range []struct {
		word  string
		radix int
	}{{"hexadecimal", 16}, {"hex", 16}, {"decimal", 10}, {"dec", 10}} {
		rest := strings.TrimSuffix(strings.TrimPrefix(h.word, digits.word), digits.word)
		if rest != h.word && slices.Contains(columns[colAddress].headers, rest) {
			h.word, h.radix = rest, digits.radix
		} else if remark == digits.word {
			h.radix = digits.radix
		}
	}
	return h
}

// direction returns which way a column of factors goes, if its header says.
func (h heading) direction() direction {
	switch word := fold(h.text); {
	case among(h.word, divideHeaders), strings.Contains(word, "divi"):
		return divide
	case among(h.word, multiplyHeaders), strings.Contains(word, "multipl"):
		return multiply
	case among(h.word, "decimals decimalplaces decimaldigits"):
		return decimalPlaces
	case among(h.word, "exponent poweroften powerof10"):
		return powerOfTen
	}
	return 0
}
