package linking;

import static support.Check.*;

import java.lang.module.*;
import java.lang.reflect.InaccessibleObjectException;
import java.util.*;
import support.Loader;

public class Modules {
    public static void bootLayerHoldsTheJdk() throws Exception {
        equal("java.base", int[].class.getModule().getName());
        equal("java.sql", java.sql.Date[].class.getModule().getName());
        same(ClassLoader.getSystemClassLoader().getUnnamedModule(), Modules.class.getModule());
        same(Object.class.getModule(), ModuleLayer.boot().findModule("java.base").orElseThrow());
        raises(InaccessibleObjectException.class, () -> String.class.getDeclaredField("value").setAccessible(true));
        equal(0xCA, Object.class.getResourceAsStream("Object.class").read());
        equal("" + Runtime.version().feature(), String.class.getModule().getDescriptor().rawVersion().orElseThrow().substring(0, 2));
    }

    public static void servicesAreFoundAcrossModules() {
        that(java.nio.file.spi.FileSystemProvider.installedProviders().stream().anyMatch(provider -> provider.getScheme().equals("jar")));
    }

    static ModuleFinder finder(ModuleDescriptor... descriptors) {
        Map<String, ModuleReference> references = new HashMap<>();
        for (ModuleDescriptor descriptor : descriptors) {
            references.put(descriptor.name(), new ModuleReference(descriptor, null) {
                @Override
                public ModuleReader open() { throw new UnsupportedOperationException(); }
            });
        }
        return new ModuleFinder() {
            public Optional<ModuleReference> find(String name) { return Optional.ofNullable(references.get(name)); }
            public Set<ModuleReference> findAll() { return Set.copyOf(references.values()); }
        };
    }

    public static void accessNeedsBothReadabilityAndAnExport() throws Throwable {
        String use = " | method static run ()V | ldc class:lib/Api | return";
        Loader loader = new Loader("class public lib/Api", "class app/First" + use, "class app/Second" + use, "class app/Third" + use);
        ModuleFinder finder = finder(
            ModuleDescriptor.newModule("library").packages(Set.of("lib")).build(),
            ModuleDescriptor.newOpenModule("application").packages(Set.of("app")).build());
        Configuration configuration = ModuleLayer.boot().configuration().resolve(finder, ModuleFinder.of(), Set.of("library", "application"));
        ModuleLayer.Controller layer = ModuleLayer.defineModules(configuration, List.of(ModuleLayer.boot()), name -> loader);
        Module library = loader.loadClass("lib.Api").getModule(), application = loader.loadClass("app.First").getModule();
        equal("library", library.getName());

        contains("module application does not read module library", raises(IllegalAccessError.class, () -> loader.call("app.First.run")).getMessage());
        layer.addReads(application, library);
        contains("module library does not export lib to module application", raises(IllegalAccessError.class, () -> loader.call("app.Second.run")).getMessage());
        layer.addExports(library, "lib", application);
        loader.call("app.Third.run");
    }
}
