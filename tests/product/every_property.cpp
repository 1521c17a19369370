// Prints the name of each property that Qt's proxy can read, and GetTrace if it can be called.
#include <QCoreApplication>
#include <QTextStream>

#include "wirelight.h"

using Waveform = std::tuple<qulonglong, QString, QString, double, QList<qulonglong>>;

QDBusArgument &operator<<(QDBusArgument &argument, const Waveform &waveform)
{
    const auto &[change, pin, remark, firstLevel, edgesNs] = waveform;
    argument.beginStructure();
    argument << change << pin << remark << firstLevel << edgesNs;
    argument.endStructure();
    return argument;
}

const QDBusArgument &operator>>(const QDBusArgument &argument, Waveform &waveform)
{
    auto &[change, pin, remark, firstLevel, edgesNs] = waveform;
    argument.beginStructure();
    argument >> change >> pin >> remark >> firstLevel >> edgesNs;
    argument.endStructure();
    return argument;
}

static void printReadableProperties(const QDBusAbstractInterface &proxy)
{
    const QMetaObject *meta = proxy.metaObject();
    for (int index = meta->propertyOffset(); index < meta->propertyCount(); ++index) {
        const char *name = meta->property(index).name();
        if (proxy.property(name).isValid() && !proxy.lastError().isValid())
            QTextStream(stdout) << name << Qt::endl;
    }
}

int main(int argc, char **argv)
{
    QCoreApplication application(argc, argv);
    qDBusRegisterMetaType<QMap<QString, uint>>();
    qDBusRegisterMetaType<QMap<QString, qulonglong>>();
    qDBusRegisterMetaType<QMap<QString, QString>>();
    qDBusRegisterMetaType<Waveform>();
    qDBusRegisterMetaType<QList<Waveform>>();

    const QString service = "org.wirelight1", path = "/org/wirelight1/panel";
    OrgWirelight1BacklightInterface backlight(service, path, QDBusConnection::systemBus());
    OrgWirelight1DiagnosticsInterface diagnostics(service, path, QDBusConnection::systemBus());
    printReadableProperties(backlight);
    printReadableProperties(diagnostics);
    if (!diagnostics.GetTrace().value().isEmpty())
        QTextStream(stdout) << "GetTrace" << Qt::endl;
}
